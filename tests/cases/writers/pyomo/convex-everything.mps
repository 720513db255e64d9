* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MIN
ROWS
 N  x5
 L  c_u_x6_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x1 x5 -3
     x1 c_u_x6_ 1
     x2 x5 -4
     x2 c_u_x6_ 1
     x3 x5 0
     x4 x5 0
     ONE_VAR_CONSTANT x5 0
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_u_x6_ 1.5
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x1 0
 FR BOUND x2
 FR BOUND x3
 LO BOUND x4 0
QUADOBJ
     x1 x1 2
     x1 x2 1
     x1 x4 -0.5
     x2 x2 4
     x2 x3 -1
     x3 x3 2
     x4 x4 2
ENDATA
