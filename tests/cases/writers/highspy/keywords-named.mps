NAME        
ROWS
 N  Obj     
 L  rhs     
 G  time    
 G  MARKER  
COLUMNS
    name      Obj       -1
    name      rhs       1
    ranges    Obj       -2
    ranges    rhs       1
    MARK0000  'MARKER'                 'INTORG'
    sos       Obj       -1
    MARK0001  'MARKER'                 'INTEND'
    nodes     Obj       -1
    nodes     time      -1
    marker    Obj       1
    marker    MARKER    1
    inf       Obj       1
    inf       time      1
    BOUND     Obj       1
    BOUND     MARKER    1
    arcs      Obj       -1
    arcs      rhs       2
RHS
    RHS_V     Obj       4
    RHS_V     rhs       9
    RHS_V     time      -2
    RHS_V     MARKER    -6
BOUNDS
 UP BOUND     name      3
 UP BOUND     ranges    4
 BV BOUND     sos     
 UP BOUND     nodes     2
 LO BOUND     marker    1
 FR BOUND     inf     
 MI BOUND     BOUND   
 UP BOUND     BOUND     3
ENDATA
