NAME        
ROWS
 N  Obj     
 G  c0      
 G  c1      
 G  c2      
 L  c3      
 G  c4      
 L  c5      
COLUMNS
    x0        Obj       1
    x0        c0        1
    x1        Obj       -2
    x1        c0        -1
    x2        Obj       1
    x2        c1        1
    x3        Obj       3
    x3        c4        1
    x3        c5        1
    x4        Obj       1
    x4        c2        1
    x4        c3        1
    x5        Obj       -1
    x6        Obj       -1
    x6        c2        1
    x6        c3        1
    x7        Obj       0.33333299999999999
    x7        c4        1
    x7        c5        1
    x8        Obj       0
    x9        Obj       0
RHS
    RHS_V     c0        -4
    RHS_V     c1        -9
    RHS_V     c2        2
    RHS_V     c3        6
    RHS_V     c4        -3
    RHS_V     c5        8
BOUNDS
 FR BOUND     x0      
 MI BOUND     x1      
 UP BOUND     x1        -1.5
 MI BOUND     x2      
 UP BOUND     x2        0
 LO BOUND     x3        -7
 UP BOUND     x3        -2
 FX BOUND     x4        -2.5
 FX BOUND     x5        0
 LO BOUND     x8        1
 UP BOUND     x8        5
ENDATA
