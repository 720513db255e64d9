* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MIN
ROWS
 N  goal
 G  c_l_need_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x c_l_need_ 1
     ONE_VAR_CONSTANT goal 0
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_l_need_ 1
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x 0
 UP BOUND x 3
ENDATA
