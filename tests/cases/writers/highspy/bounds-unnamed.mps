NAME        
ROWS
 N  Obj     
 G  r0      
 G  r1      
 L  r2      
 L  r3      
 L  r4      
 N  r5      
COLUMNS
    c0        Obj       1
    c0        r0        1
    c0        r5        2
    c1        Obj       -2
    c1        r0        -1
    c2        Obj       1
    c2        r1        1
    c3        Obj       3
    c3        r3        1
    c4        Obj       1
    c4        r2        1
    c5        Obj       -1
    c6        Obj       -1
    c6        r2        1
    c6        r5        1
    c7        Obj       0.33333299999999999
    c7        r3        1
    c8        Obj       0
    c9        Obj       0
RHS
    RHS_V     r0        -4
    RHS_V     r1        -9
    RHS_V     r2        6
    RHS_V     r3        8
    RHS_V     r4        1
RANGES
    RANGE     r2        4
    RANGE     r3        11
BOUNDS
 FR BOUND     c0      
 MI BOUND     c1      
 UP BOUND     c1        -1.5
 MI BOUND     c2      
 UP BOUND     c2        0
 LO BOUND     c3        -7
 UP BOUND     c3        -2
 FX BOUND     c4        -2.5
 FX BOUND     c5        0
 LO BOUND     c8        1
 UP BOUND     c8        5
ENDATA
