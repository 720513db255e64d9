NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
COLUMNS
    c0        Obj       2
    c1        Obj       -1
RHS
BOUNDS
 UP BOUND     c0        3
 LO BOUND     c1        -1
 UP BOUND     c1        3
ENDATA
