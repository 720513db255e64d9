NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  r0      
 E  r1      
COLUMNS
    c0        Obj       3
    c0        r0        1
    c1        Obj       2
    c1        r0        1
    c1        r1        1250
    c2        Obj       -0.001
    c2        r1        -1
RHS
    RHS_V     Obj       -100
    RHS_V     r0        7
RANGES
    RANGE     r0        6
BOUNDS
 UP BOUND     c0        4
ENDATA
