NAME        
ROWS
 N  NoObj   
 G  nee_eed 
COLUMNS
    x_x       nee_eed   1
RHS
    RHS_V     nee_eed   1
BOUNDS
 UP BOUND     x_x       3
ENDATA
