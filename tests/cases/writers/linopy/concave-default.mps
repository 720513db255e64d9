NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 G  c0      
 L  c1      
COLUMNS
    x0        Obj       3
    x0        c0        1
    x0        c1        1
    x1        Obj       4
    x1        c0        1
    x1        c1        1
RHS
    RHS_V     c0        1
    RHS_V     c1        1.5
QUADOBJ
    x0        x0        -2
    x0        x1        -1
    x1        x1        -4
ENDATA
