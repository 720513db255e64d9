NAME        
ROWS
 N  NoObj   
 G  need    
COLUMNS
    x         need      1
RHS
    RHS_V     need      1
BOUNDS
 UP BOUND     x         3
ENDATA
