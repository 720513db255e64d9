NAME        
ROWS
 N  Obj     
 G  floor#0 
 G  depth#1 
 G  high_low#2
 L  high#3  
 G  low_low#4
 L  low#5   
COLUMNS
    free#0    Obj       1
    free#0    floor#0   1
    negative#1  Obj       -2
    negative#1  floor#0   -1
    below#2   Obj       1
    below#2   depth#1   1
    between#3  Obj       3
    between#3  low_low#4  1
    between#3  low#5     1
    fixed#4   Obj       1
    fixed#4   high_low#2  1
    fixed#4   high#3    1
    zero#5    Obj       -1
    top#6     Obj       -1
    top#6     high_low#2  1
    top#6     high#3    1
    bottom#7  Obj       0.33333299999999999
    bottom#7  low_low#4  1
    bottom#7  low#5     1
    unused#8  Obj       0
    idle#9    Obj       0
RHS
    RHS_V     floor#0   -4
    RHS_V     depth#1   -9
    RHS_V     high_low#2  2
    RHS_V     high#3    6
    RHS_V     low_low#4  -3
    RHS_V     low#5     8
BOUNDS
 FR BOUND     free#0  
 MI BOUND     negative#1
 UP BOUND     negative#1  -1.5
 MI BOUND     below#2 
 UP BOUND     below#2   0
 LO BOUND     between#3  -7
 UP BOUND     between#3  -2
 FX BOUND     fixed#4   -2.5
 FX BOUND     zero#5    0
 LO BOUND     unused#8  1
 UP BOUND     unused#8  5
ENDATA
