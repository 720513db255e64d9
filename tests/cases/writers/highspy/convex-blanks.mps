NAME        
ROWS
 N  Obj     
 L  tot_tal 
COLUMNS
    x_x       Obj       -3
    x_x       tot_tal   1
    y_y       Obj       -4
    y_y       tot_tal   1
RHS
    RHS_V     tot_tal   1.5
BOUNDS
 FR BOUND     y_y     
 FR BOUND     z_z     
QUADOBJ
    x_x       x_x       2
    x_x       y_y       1
    x_x       w_w       -0.5
    y_y       y_y       4
    y_y       z_z       -1
    z_z       z_z       2
    w_w       w_w       2
ENDATA
