NAME        
ROWS
 N  Obj     
 L  rhs_rhs 
 G  tim_ime 
 G  MAR_KER 
COLUMNS
    nam_ame   Obj       -1
    nam_ame   rhs_rhs   1
    ran_ges   Obj       -2
    ran_ges   rhs_rhs   1
    MARK0000  'MARKER'                 'INTORG'
    sos_sos   Obj       -1
    MARK0001  'MARKER'                 'INTEND'
    nod_des   Obj       -1
    nod_des   tim_ime   -1
    mar_ker   Obj       1
    mar_ker   MAR_KER   1
    inf_inf   Obj       1
    inf_inf   tim_ime   1
    BOU_UND   Obj       1
    BOU_UND   MAR_KER   1
    arc_rcs   Obj       -1
    arc_rcs   rhs_rhs   2
RHS
    RHS_V     Obj       4
    RHS_V     rhs_rhs   9
    RHS_V     tim_ime   -2
    RHS_V     MAR_KER   -6
BOUNDS
 UP BOUND     nam_ame   3
 UP BOUND     ran_ges   4
 BV BOUND     sos_sos 
 UP BOUND     nod_des   2
 LO BOUND     mar_ker   1
 FR BOUND     inf_inf 
 MI BOUND     BOU_UND 
 UP BOUND     BOU_UND   3
ENDATA
