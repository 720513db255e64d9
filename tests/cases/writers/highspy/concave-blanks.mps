NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  tot_tal 
COLUMNS
    x_x       Obj       3
    x_x       tot_tal   1
    y_y       Obj       4
    y_y       tot_tal   1
RHS
    RHS_V     tot_tal   1.5
RANGES
    RANGE     tot_tal   0.5
QUADOBJ
    x_x       x_x       -2
    x_x       y_y       -1
    y_y       y_y       -4
ENDATA
