NAME        
ROWS
 N  Obj     
 L  r0      
 G  r1      
 G  r2      
COLUMNS
    c0        Obj       -1
    c0        r0        1
    c1        Obj       -2
    c1        r0        1
    MARK0000  'MARKER'                 'INTORG'
    c2        Obj       -1
    MARK0001  'MARKER'                 'INTEND'
    c3        Obj       -1
    c3        r1        -1
    c4        Obj       1
    c4        r2        1
    c5        Obj       1
    c5        r1        1
    c6        Obj       1
    c6        r2        1
    c7        Obj       -1
    c7        r0        2
RHS
    RHS_V     Obj       4
    RHS_V     r0        9
    RHS_V     r1        -2
    RHS_V     r2        -6
BOUNDS
 UP BOUND     c0        3
 UP BOUND     c1        4
 BV BOUND     c2      
 UP BOUND     c3        2
 LO BOUND     c4        1
 FR BOUND     c5      
 MI BOUND     c6      
 UP BOUND     c6        3
ENDATA
