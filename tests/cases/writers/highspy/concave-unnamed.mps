NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  r0      
COLUMNS
    c0        Obj       3
    c0        r0        1
    c1        Obj       4
    c1        r0        1
RHS
    RHS_V     r0        1.5
RANGES
    RANGE     r0        0.5
QUADOBJ
    c0        c0        -2
    c0        c1        -1
    c1        c1        -4
ENDATA
