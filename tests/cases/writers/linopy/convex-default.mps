NAME        
ROWS
 N  Obj     
 L  c0      
COLUMNS
    x0        Obj       -3
    x0        c0        1
    x1        Obj       -4
    x1        c0        1
RHS
    RHS_V     c0        1.5
BOUNDS
 FR BOUND     x1      
 FR BOUND     x2      
QUADOBJ
    x0        x0        2
    x0        x1        1
    x0        x3        -0.5
    x1        x1        4
    x1        x2        -1
    x2        x2        2
    x3        x3        2
ENDATA
