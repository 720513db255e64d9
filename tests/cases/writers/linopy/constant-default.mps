NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 G  c0      
 L  c1      
 E  c2      
COLUMNS
    x0        Obj       3
    x0        c0        1
    x0        c1        1
    x1        Obj       2
    x1        c0        1
    x1        c1        1
    x1        c2        1250
    x2        Obj       -0.001
    x2        c2        -1
RHS
    RHS_V     c0        1
    RHS_V     c1        7
BOUNDS
 UP BOUND     x0        4
ENDATA
