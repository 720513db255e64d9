NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 G  total_low#0
 L  total#1 
COLUMNS
    x#0       Obj       3
    x#0       total_low#0  1
    x#0       total#1   1
    y#1       Obj       4
    y#1       total_low#0  1
    y#1       total#1   1
RHS
    RHS_V     total_low#0  1
    RHS_V     total#1   1.5
QUADOBJ
    x#0       x#0       -2
    x#0       y#1       -1
    y#1       y#1       -4
ENDATA
