* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MAX
ROWS
 N  goal
 G  r_l_total_
 L  r_u_total_
COLUMNS
     x goal 3
     x r_l_total_ 1
     x r_u_total_ 1
     y goal 4
     y r_l_total_ 1
     y r_u_total_ 1
RHS
     RHS r_l_total_ 1
     RHS r_u_total_ 1.5
BOUNDS
 LO BOUND x 0
 LO BOUND y 0
QUADOBJ
     x x -2
     x y -1
     y y -4
ENDATA
