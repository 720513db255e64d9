*SENSE:Maximize
NAME          MODEL
ROWS
 N  OBJ
 L  C0000000
 G  C0000001
COLUMNS
    MARK      'MARKER'                 'INTORG'
    X0000000  C0000000   1.000000000000e+00
    X0000000  OBJ        2.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    X0000001  OBJ        1.000000000000e+00
    MARK      'MARKER'                 'INTORG'
    X0000002  OBJ        5.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    X0000003  OBJ       -1.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    X0000004  C0000000   2.000000000000e+00
    X0000004  OBJ        3.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    X0000005  OBJ        1.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    X0000006  C0000001   2.000000000000e+00
    X0000006  OBJ       -1.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    X0000009  C0000000   1.000000000000e+00
    X0000009  OBJ        4.000000000000e+00
    MARK      'MARKER'                 'INTEND'
RHS
    RHS       C0000000   1.650000000000e+01
    RHS       C0000001  -7.000000000000e+00
BOUNDS
 UP BND       X0000000   3.000000000000e+00
 UP BND       X0000001   2.500000000000e+00
 FX BND       X0000002   1.000000000000e+00
 LO BND       X0000003   2.000000000000e+00
 LO BND       X0000004   0.000000000000e+00
 MI BND       X0000005
 UP BND       X0000005  -2.000000000000e+00
 FR BND       X0000006
 LO BND       X0000007   0.000000000000e+00
 BV BND       X0000008
 BV BND       X0000009
ENDATA
