NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
COLUMNS
    x         Obj       2
    y         Obj       -1
RHS
BOUNDS
 UP BOUND     x         3
 LO BOUND     y         -1
 UP BOUND     y         3
ENDATA
