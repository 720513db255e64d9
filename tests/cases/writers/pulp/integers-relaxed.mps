*SENSE:Maximize
NAME          model
ROWS
 N  OBJ
 L  room
 G  debt
COLUMNS
    few       room       1.000000000000e+00
    few       OBJ        2.000000000000e+00
    flow      OBJ        1.000000000000e+00
    held      OBJ        5.000000000000e+00
    least     OBJ       -1.000000000000e+00
    many      room       2.000000000000e+00
    many      OBJ        3.000000000000e+00
    owed      OBJ        1.000000000000e+00
    signed    debt       2.000000000000e+00
    signed    OBJ       -1.000000000000e+00
    switch    room       1.000000000000e+00
    switch    OBJ        4.000000000000e+00
RHS
    RHS       room       1.650000000000e+01
    RHS       debt      -7.000000000000e+00
BOUNDS
 UP BND       few        3.000000000000e+00
 UP BND       flow       2.500000000000e+00
 FX BND       held       1.000000000000e+00
 LO BND       least      2.000000000000e+00
 MI BND       owed    
 UP BND       owed      -2.000000000000e+00
 FR BND       signed  
 UP BND       spare_on   1.000000000000e+00
 UP BND       switch     1.000000000000e+00
ENDATA
