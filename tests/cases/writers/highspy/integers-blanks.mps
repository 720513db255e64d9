NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  roo_oom 
 G  deb_ebt 
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    man_any   Obj       3
    man_any   roo_oom   2
    MARK0001  'MARKER'                 'INTEND'
    flo_low   Obj       1
    MARK0002  'MARKER'                 'INTORG'
    swi_tch   Obj       4
    swi_tch   roo_oom   1
    few_few   Obj       2
    few_few   roo_oom   1
    sig_ned   Obj       -1
    sig_ned   deb_ebt   2
    owe_wed   Obj       1
    lea_ast   Obj       -1
    hel_eld   Obj       5
    spa_are   Obj       0
    spa__on   Obj       0
    MARK0003  'MARKER'                 'INTEND'
RHS
    RHS_V     roo_oom   16.5
    RHS_V     deb_ebt   -7
BOUNDS
 LI BOUND     man_any   0
 UP BOUND     flo_low   2.5
 BV BOUND     swi_tch 
 UI BOUND     few_few   3
 FR BOUND     sig_ned 
 MI BOUND     owe_wed 
 UI BOUND     owe_wed   -2
 LI BOUND     lea_ast   2
 FX BOUND     hel_eld   1
 LI BOUND     spa_are   0
 BV BOUND     spa__on 
ENDATA
