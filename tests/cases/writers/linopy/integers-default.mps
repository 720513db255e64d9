NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  c0      
 G  c1      
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    x0        Obj       3
    x0        c0        2
    MARK0001  'MARKER'                 'INTEND'
    x1        Obj       1
    MARK0002  'MARKER'                 'INTORG'
    x2        Obj       4
    x2        c0        1
    x3        Obj       2
    x3        c0        1
    x4        Obj       -1
    x4        c1        2
    x5        Obj       1
    x6        Obj       -1
    x7        Obj       5
    x8        Obj       0
    x9        Obj       0
    MARK0003  'MARKER'                 'INTEND'
RHS
    RHS_V     c0        16.5
    RHS_V     c1        -7
BOUNDS
 LI BOUND     x0        0
 UP BOUND     x1        2.5
 BV BOUND     x2      
 UI BOUND     x3        3
 FR BOUND     x4      
 MI BOUND     x5      
 UI BOUND     x5        -2
 LI BOUND     x6        2
 FX BOUND     x7        1
 LI BOUND     x8        0
 BV BOUND     x9      
ENDATA
