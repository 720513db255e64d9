NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  lim_r_1 
 E  BOU_NDS 
COLUMNS
    ton_r_1   Obj       3
    ton_r_1   lim_r_1   1
    ton_r_2   Obj       2
    ton_r_2   lim_r_1   1
    ton_r_2   BOU_NDS   1250
    RHS_RHS   Obj       -0.001
    RHS_RHS   BOU_NDS   -1
RHS
    RHS_V     Obj       -100
    RHS_V     lim_r_1   7
RANGES
    RANGE     lim_r_1   6
BOUNDS
 UP BOUND     ton_r_1   4
ENDATA
