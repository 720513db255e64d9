NAME        
ROWS
 N  Obj     
 L  c0      
 G  c1      
 G  c2      
COLUMNS
    x0        Obj       -1
    x0        c0        1
    x1        Obj       -2
    x1        c0        1
    MARK0000  'MARKER'                 'INTORG'
    x2        Obj       -1
    MARK0001  'MARKER'                 'INTEND'
    x3        Obj       -1
    x3        c1        -1
    x4        Obj       1
    x4        c2        1
    x5        Obj       1
    x5        c1        1
    x6        Obj       1
    x6        c2        1
    x7        Obj       -1
    x7        c0        2
RHS
    RHS_V     c0        9
    RHS_V     c1        -2
    RHS_V     c2        -6
BOUNDS
 UP BOUND     x0        3
 UP BOUND     x1        4
 BV BOUND     x2      
 UP BOUND     x3        2
 LO BOUND     x4        1
 FR BOUND     x5      
 MI BOUND     x6      
 UP BOUND     x6        3
ENDATA
