* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MAX
ROWS
 N  x11
 L  c_u_x12_
 G  c_l_x13_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x1 x11 3
     x1 c_u_x12_ 2
     x2 x11 1
     x3 x11 4
     x3 c_u_x12_ 1
     x4 x11 2
     x4 c_u_x12_ 1
     x5 x11 -1
     x5 c_l_x13_ 2
     x6 x11 1
     x7 x11 -1
     x8 x11 5
     x9 x11 0
     x10 x11 0
     ONE_VAR_CONSTANT x11 0
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_u_x12_ 16.5
     RHS c_l_x13_ -7
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LI BOUND x1 0
 UI BOUND x1 10E20
 LO BOUND x2 0
 UP BOUND x2 2.5
 BV BOUND x3
 LI BOUND x4 0
 UI BOUND x4 3
 LI BOUND x5 -10E20
 UI BOUND x5 10E20
 LI BOUND x6 -10E20
 UI BOUND x6 -2
 LI BOUND x7 2
 UI BOUND x7 10E20
 LI BOUND x8 1
 UI BOUND x8 1
 LI BOUND x9 0
 UI BOUND x9 10E20
 BV BOUND x10
ENDATA
