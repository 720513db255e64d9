NAME        
ROWS
 N  Obj     
 L  rhs#0   
 G  time#1  
 G  MARKER#2
COLUMNS
    name#0    Obj       -1
    name#0    rhs#0     1
    ranges#1  Obj       -2
    ranges#1  rhs#0     1
    MARK0000  'MARKER'                 'INTORG'
    sos#2     Obj       -1
    MARK0001  'MARKER'                 'INTEND'
    nodes#3   Obj       -1
    nodes#3   time#1    -1
    marker#4  Obj       1
    marker#4  MARKER#2  1
    inf#5     Obj       1
    inf#5     time#1    1
    BOUND#6   Obj       1
    BOUND#6   MARKER#2  1
    arcs#7    Obj       -1
    arcs#7    rhs#0     2
RHS
    RHS_V     rhs#0     9
    RHS_V     time#1    -2
    RHS_V     MARKER#2  -6
BOUNDS
 UP BOUND     name#0    3
 UP BOUND     ranges#1  4
 BV BOUND     sos#2   
 UP BOUND     nodes#3   2
 LO BOUND     marker#4  1
 FR BOUND     inf#5   
 MI BOUND     BOUND#6 
 UP BOUND     BOUND#6   3
ENDATA
