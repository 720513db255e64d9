* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MIN
ROWS
 N  x11
 G  c_l_x12_
 G  c_l_x13_
 G  r_l_x14_
 L  r_u_x14_
 G  r_l_x15_
 L  r_u_x15_
 L  c_u_x16_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x1 x11 1
     x1 c_l_x12_ 1
     x2 x11 -2
     x2 c_l_x12_ -1
     x3 x11 1
     x3 c_l_x13_ 1
     x4 x11 3
     x4 r_l_x15_ 1
     x4 r_u_x15_ 1
     x5 x11 1
     x5 r_l_x14_ 1
     x5 r_u_x14_ 1
     x6 x11 -1
     x7 x11 -1
     x7 r_l_x14_ 1
     x7 r_u_x14_ 1
     x8 x11 0.33333299999999999
     x8 r_l_x15_ 1
     x8 r_u_x15_ 1
     x9 x11 0
     x10 x11 0
     ONE_VAR_CONSTANT x11 0
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_l_x12_ -4
     RHS c_l_x13_ -9
     RHS r_l_x14_ 2
     RHS r_u_x14_ 6
     RHS r_l_x15_ -3
     RHS r_u_x15_ 8
     RHS c_u_x16_ 1
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 FR BOUND x1
 MI BOUND x2
 UP BOUND x2 -1.5
 MI BOUND x3
 UP BOUND x3 0
 LO BOUND x4 -7
 UP BOUND x4 -2
 LO BOUND x5 -2.5
 UP BOUND x5 -2.5
 LO BOUND x6 0
 UP BOUND x6 0
 LO BOUND x7 0
 LO BOUND x8 0
 LO BOUND x9 1
 UP BOUND x9 5
 LO BOUND x10 0
ENDATA
