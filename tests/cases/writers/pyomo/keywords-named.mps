* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MIN
ROWS
 N  goal
 L  c_u_rhs_
 G  c_l_time_
 G  c_l_MARKER_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     name_ goal -1
     name_ c_u_rhs_ 1
     ranges goal -2
     ranges c_u_rhs_ 1
     sos goal -1
     nodes goal -1
     nodes c_l_time_ -1
     marker goal 1
     marker c_l_MARKER_ 1
     _inf_ goal 1
     _inf_ c_l_time_ 1
     BOUND goal 1
     BOUND c_l_MARKER_ 1
     arcs goal -1
     arcs c_u_rhs_ 2
     ONE_VAR_CONSTANT goal -4
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_u_rhs_ 9
     RHS c_l_time_ -2
     RHS c_l_MARKER_ -6
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND name_ 0
 UP BOUND name_ 3
 LO BOUND ranges 0
 UP BOUND ranges 4
 BV BOUND sos
 LO BOUND nodes 0
 UP BOUND nodes 2
 LO BOUND marker 1
 FR BOUND _inf_
 MI BOUND BOUND
 UP BOUND BOUND 3
 LO BOUND arcs 0
ENDATA
