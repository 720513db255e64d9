*SENSE:Maximize
NAME          model
ROWS
 N  OBJ
COLUMNS
    x         OBJ        2.000000000000e+00
    y         OBJ       -1.000000000000e+00
RHS
BOUNDS
 UP BND       x          3.000000000000e+00
 LO BND       y         -1.000000000000e+00
 UP BND       y          3.000000000000e+00
ENDATA
