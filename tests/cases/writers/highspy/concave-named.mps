NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  total   
COLUMNS
    x         Obj       3
    x         total     1
    y         Obj       4
    y         total     1
RHS
    RHS_V     total     1.5
RANGES
    RANGE     total     0.5
QUADOBJ
    x         x         -2
    x         y         -1
    y         y         -4
ENDATA
