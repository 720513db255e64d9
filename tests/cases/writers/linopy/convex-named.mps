NAME        
ROWS
 N  Obj     
 L  total#0 
COLUMNS
    x#0       Obj       -3
    x#0       total#0   1
    y#1       Obj       -4
    y#1       total#0   1
RHS
    RHS_V     total#0   1.5
BOUNDS
 FR BOUND     y#1     
 FR BOUND     z#2     
QUADOBJ
    x#0       x#0       2
    x#0       y#1       1
    x#0       w#3       -0.5
    y#1       y#1       4
    y#1       z#2       -1
    z#2       z#2       2
    w#3       w#3       2
ENDATA
