NAME        
ROWS
 N  Obj     
 G  floor   
 G  depth   
 G  high_low
 L  high    
 G  low_low 
 L  low     
 L  empty   
COLUMNS
    free      Obj       1
    free      floor     1
    negative  Obj       -2
    negative  floor     -1
    below     Obj       1
    below     depth     1
    between   Obj       3
    between   low_low   1
    between   low       1
    fixed     Obj       1
    fixed     high_low  1
    fixed     high      1
    zero      Obj       -1
    top       Obj       -1
    top       high_low  1
    top       high      1
    bottom    Obj       0.333333
    bottom    low_low   1
    bottom    low       1
    unused    Obj       0
    idle      Obj       0
RHS
    RHS_V     floor     -4
    RHS_V     depth     -9
    RHS_V     high_low  2
    RHS_V     high      6
    RHS_V     low_low   -3
    RHS_V     low       8
    RHS_V     empty     1
BOUNDS
 FR BOUND     free    
 MI BOUND     negative
 UP BOUND     negative  -1.5
 MI BOUND     below   
 UP BOUND     below     0
 LO BOUND     between   -7
 UP BOUND     between   -2
 FX BOUND     fixed     -2.5
 FX BOUND     zero      0
 LO BOUND     unused    1
 UP BOUND     unused    5
ENDATA
