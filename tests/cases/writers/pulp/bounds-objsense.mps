OBJSENSE
 MIN
NAME          model
ROWS
 N  OBJ
 G  floor
 G  depth
 G  high_low
 L  high
 G  low_low
 L  low
 L  empty
COLUMNS
    below     depth      1.000000000000e+00
    below     OBJ        1.000000000000e+00
    between   low_low    1.000000000000e+00
    between   low        1.000000000000e+00
    between   OBJ        3.000000000000e+00
    bottom    low_low    1.000000000000e+00
    bottom    low        1.000000000000e+00
    bottom    OBJ        3.333330000000e-01
    fixed     high_low   1.000000000000e+00
    fixed     high       1.000000000000e+00
    fixed     OBJ        1.000000000000e+00
    free      floor      1.000000000000e+00
    free      OBJ        1.000000000000e+00
    negative  floor     -1.000000000000e+00
    negative  OBJ       -2.000000000000e+00
    top       high_low   1.000000000000e+00
    top       high       1.000000000000e+00
    top       OBJ       -1.000000000000e+00
    zero      OBJ       -1.000000000000e+00
RHS
    RHS       floor     -4.000000000000e+00
    RHS       depth     -9.000000000000e+00
    RHS       high_low   2.000000000000e+00
    RHS       high       6.000000000000e+00
    RHS       low_low   -3.000000000000e+00
    RHS       low        8.000000000000e+00
    RHS       empty      1.000000000000e+00
BOUNDS
 MI BND       below   
 UP BND       below      0.000000000000e+00
 LO BND       between   -7.000000000000e+00
 UP BND       between   -2.000000000000e+00
 FX BND       fixed     -2.500000000000e+00
 FR BND       free    
 MI BND       negative
 UP BND       negative  -1.500000000000e+00
 LO BND       unused     1.000000000000e+00
 UP BND       unused     5.000000000000e+00
 FX BND       zero       0.000000000000e+00
ENDATA
