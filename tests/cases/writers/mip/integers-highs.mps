NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  room    
 G  debt    
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    many      Obj       3
    many      room      2
    MARK0001  'MARKER'                 'INTEND'
    flow      Obj       1
    MARK0002  'MARKER'                 'INTORG'
    switch    Obj       4
    switch    room      1
    few       Obj       2
    few       room      1
    signed    Obj       -1
    signed    debt      2
    owed      Obj       1
    least     Obj       -1
    held      Obj       5
    spare     Obj       0
    spare_on  Obj       0
    MARK0003  'MARKER'                 'INTEND'
RHS
    RHS_V     room      16.5
    RHS_V     debt      -7
BOUNDS
 LI BOUND     many      0
 UP BOUND     flow      2.5
 BV BOUND     switch  
 UI BOUND     few       3
 FR BOUND     signed  
 MI BOUND     owed    
 UI BOUND     owed      -2
 LI BOUND     least     2
 FX BOUND     held      1
 LI BOUND     spare     0
 BV BOUND     spare_on
ENDATA
