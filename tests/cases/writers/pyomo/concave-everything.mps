* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MAX
ROWS
 N  x3
 G  r_l_x4_
 L  r_u_x4_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x1 x3 3
     x1 r_l_x4_ 1
     x1 r_u_x4_ 1
     x2 x3 4
     x2 r_l_x4_ 1
     x2 r_u_x4_ 1
     ONE_VAR_CONSTANT x3 0
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS r_l_x4_ 1
     RHS r_u_x4_ 1.5
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x1 0
 LO BOUND x2 0
QUADOBJ
     x1 x1 -2
     x1 x2 -1
     x2 x2 -4
ENDATA
