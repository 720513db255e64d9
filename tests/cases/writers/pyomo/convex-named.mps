* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MIN
ROWS
 N  goal
 L  c_u_total_
COLUMNS
     x goal -3
     x c_u_total_ 1
     y goal -4
     y c_u_total_ 1
RHS
     RHS c_u_total_ 1.5
BOUNDS
 LO BOUND x 0
 FR BOUND y
 FR BOUND z
 LO BOUND w 0
QUADOBJ
     x x 2
     x y 1
     x w -0.5
     y y 4
     y z -1
     z z 2
     w w 2
ENDATA
