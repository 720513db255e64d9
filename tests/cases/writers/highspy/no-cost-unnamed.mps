NAME        
ROWS
 N  NoObj   
 G  r0      
COLUMNS
    c0        r0        1
RHS
    RHS_V     r0        1
BOUNDS
 UP BOUND     c0        3
ENDATA
