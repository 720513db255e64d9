NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  r0      
 G  r1      
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    c0        Obj       3
    c0        r0        2
    MARK0001  'MARKER'                 'INTEND'
    c1        Obj       1
    MARK0002  'MARKER'                 'INTORG'
    c2        Obj       4
    c2        r0        1
    c3        Obj       2
    c3        r0        1
    c4        Obj       -1
    c4        r1        2
    c5        Obj       1
    c6        Obj       -1
    c7        Obj       5
    c8        Obj       0
    c9        Obj       0
    MARK0003  'MARKER'                 'INTEND'
RHS
    RHS_V     r0        16.5
    RHS_V     r1        -7
BOUNDS
 LI BOUND     c0        0
 UP BOUND     c1        2.5
 BV BOUND     c2      
 UI BOUND     c3        3
 FR BOUND     c4      
 MI BOUND     c5      
 UI BOUND     c5        -2
 LI BOUND     c6        2
 FX BOUND     c7        1
 LI BOUND     c8        0
 BV BOUND     c9      
ENDATA
