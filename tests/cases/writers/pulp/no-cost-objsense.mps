OBJSENSE
 MIN
NAME          model
ROWS
 N  OBJ
 G  need
COLUMNS
    __dummy   OBJ        1.000000000000e+00
    x         need       1.000000000000e+00
RHS
    RHS       need       1.000000000000e+00
BOUNDS
 FX BND       __dummy    0.000000000000e+00
 UP BND       x          3.000000000000e+00
ENDATA
