NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
COLUMNS
    x_x       Obj       2
    y_y       Obj       -1
RHS
BOUNDS
 UP BOUND     x_x       3
 LO BOUND     y_y       -1
 UP BOUND     y_y       3
ENDATA
