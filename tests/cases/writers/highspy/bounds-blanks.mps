NAME        
ROWS
 N  Obj     
 G  flo_oor 
 G  dep_pth 
 L  hig_igh 
 L  low_low 
 L  emp_pty 
 N  loo_ose 
COLUMNS
    fre_ree   Obj       1
    fre_ree   flo_oor   1
    fre_ree   loo_ose   2
    neg_ive   Obj       -2
    neg_ive   flo_oor   -1
    bel_low   Obj       1
    bel_low   dep_pth   1
    bet_een   Obj       3
    bet_een   low_low   1
    fix_xed   Obj       1
    fix_xed   hig_igh   1
    zer_ero   Obj       -1
    top_top   Obj       -1
    top_top   hig_igh   1
    top_top   loo_ose   1
    bot_tom   Obj       0.33333299999999999
    bot_tom   low_low   1
    unu_sed   Obj       0
    idl_dle   Obj       0
RHS
    RHS_V     flo_oor   -4
    RHS_V     dep_pth   -9
    RHS_V     hig_igh   6
    RHS_V     low_low   8
    RHS_V     emp_pty   1
RANGES
    RANGE     hig_igh   4
    RANGE     low_low   11
BOUNDS
 FR BOUND     fre_ree 
 MI BOUND     neg_ive 
 UP BOUND     neg_ive   -1.5
 MI BOUND     bel_low 
 UP BOUND     bel_low   0
 LO BOUND     bet_een   -7
 UP BOUND     bet_een   -2
 FX BOUND     fix_xed   -2.5
 FX BOUND     zer_ero   0
 LO BOUND     unu_sed   1
 UP BOUND     unu_sed   5
ENDATA
