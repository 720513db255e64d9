* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
ROWS
 N  x2
 G  c_l_x3_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x1 c_l_x3_ 1
     ONE_VAR_CONSTANT x2 0
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_l_x3_ 1
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x1 0
 UP BOUND x1 3
ENDATA
