NAME        
ROWS
 N  Obj     
 G  floor   
 G  depth   
 L  high    
 L  low     
 L  empty   
 N  loose   
COLUMNS
    free      Obj       1
    free      floor     1
    free      loose     2
    negative  Obj       -2
    negative  floor     -1
    below     Obj       1
    below     depth     1
    between   Obj       3
    between   low       1
    fixed     Obj       1
    fixed     high      1
    zero      Obj       -1
    top       Obj       -1
    top       high      1
    top       loose     1
    bottom    Obj       0.33333299999999999
    bottom    low       1
    unused    Obj       0
    idle      Obj       0
RHS
    RHS_V     floor     -4
    RHS_V     depth     -9
    RHS_V     high      6
    RHS_V     low       8
    RHS_V     empty     1
RANGES
    RANGE     high      4
    RANGE     low       11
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
