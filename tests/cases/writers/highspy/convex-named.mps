NAME        
ROWS
 N  Obj     
 L  total   
COLUMNS
    x         Obj       -3
    x         total     1
    y         Obj       -4
    y         total     1
RHS
    RHS_V     total     1.5
BOUNDS
 FR BOUND     y       
 FR BOUND     z       
QUADOBJ
    x         x         2
    x         y         1
    x         w         -0.5
    y         y         4
    y         z         -1
    z         z         2
    w         w         2
ENDATA
