*SENSE:Minimize
NAME          model
ROWS
 N  OBJ
 L  rhs
 G  time
 G  MARKER
COLUMNS
    BOUND     MARKER     1.000000000000e+00
    BOUND     OBJ        1.000000000000e+00
    arcs      rhs        2.000000000000e+00
    arcs      OBJ       -1.000000000000e+00
    inf       time       1.000000000000e+00
    inf       OBJ        1.000000000000e+00
    marker    MARKER     1.000000000000e+00
    marker    OBJ        1.000000000000e+00
    name      rhs        1.000000000000e+00
    name      OBJ       -1.000000000000e+00
    nodes     time      -1.000000000000e+00
    nodes     OBJ       -1.000000000000e+00
    ranges    rhs        1.000000000000e+00
    ranges    OBJ       -2.000000000000e+00
    sos       OBJ       -1.000000000000e+00
RHS
    RHS       rhs        9.000000000000e+00
    RHS       time      -2.000000000000e+00
    RHS       MARKER    -6.000000000000e+00
BOUNDS
 MI BND       BOUND   
 UP BND       BOUND      3.000000000000e+00
 FR BND       inf     
 LO BND       marker     1.000000000000e+00
 UP BND       name       3.000000000000e+00
 UP BND       nodes      2.000000000000e+00
 UP BND       ranges     4.000000000000e+00
 UP BND       sos        1.000000000000e+00
ENDATA
