NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  room#0  
 G  debt#1  
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    many#0    Obj       3
    many#0    room#0    2
    MARK0001  'MARKER'                 'INTEND'
    flow#1    Obj       1
    MARK0002  'MARKER'                 'INTORG'
    switch#2  Obj       4
    switch#2  room#0    1
    few#3     Obj       2
    few#3     room#0    1
    signed#4  Obj       -1
    signed#4  debt#1    2
    owed#5    Obj       1
    least#6   Obj       -1
    held#7    Obj       5
    spare#8   Obj       0
    spare_on#9  Obj       0
    MARK0003  'MARKER'                 'INTEND'
RHS
    RHS_V     room#0    16.5
    RHS_V     debt#1    -7
BOUNDS
 LI BOUND     many#0    0
 UP BOUND     flow#1    2.5
 BV BOUND     switch#2
 UI BOUND     few#3     3
 FR BOUND     signed#4
 MI BOUND     owed#5  
 UI BOUND     owed#5    -2
 LI BOUND     least#6   2
 FX BOUND     held#7    1
 LI BOUND     spare#8   0
 BV BOUND     spare_on#9
ENDATA
