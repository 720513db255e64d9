* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
ROWS
 N  x4
 G  r_l_x5_
 L  r_u_x5_
 E  c_e_x6_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x1 x4 3
     x1 r_l_x5_ 1
     x1 r_u_x5_ 1
     x2 x4 2
     x2 r_l_x5_ 1
     x2 r_u_x5_ 1
     x2 c_e_x6_ 1250
     x3 x4 -0.001
     x3 c_e_x6_ -1
     ONE_VAR_CONSTANT x4 100
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS r_l_x5_ 1
     RHS r_u_x5_ 7
     RHS c_e_x6_ 0
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x1 0
 UP BOUND x1 4
 LO BOUND x2 0
 LO BOUND x3 0
ENDATA
