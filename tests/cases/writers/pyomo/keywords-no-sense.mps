* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
ROWS
 N  x9
 L  c_u_x10_
 G  c_l_x11_
 G  c_l_x12_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x1 x9 -1
     x1 c_u_x10_ 1
     x2 x9 -2
     x2 c_u_x10_ 1
     x3 x9 -1
     x4 x9 -1
     x4 c_l_x11_ -1
     x5 x9 1
     x5 c_l_x12_ 1
     x6 x9 1
     x6 c_l_x11_ 1
     x7 x9 1
     x7 c_l_x12_ 1
     x8 x9 -1
     x8 c_u_x10_ 2
     ONE_VAR_CONSTANT x9 -4
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_u_x10_ 9
     RHS c_l_x11_ -2
     RHS c_l_x12_ -6
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x1 0
 UP BOUND x1 3
 LO BOUND x2 0
 UP BOUND x2 4
 BV BOUND x3
 LO BOUND x4 0
 UP BOUND x4 2
 LO BOUND x5 1
 FR BOUND x6
 MI BOUND x7
 UP BOUND x7 3
 LO BOUND x8 0
ENDATA
