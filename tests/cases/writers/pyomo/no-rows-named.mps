* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MAX
ROWS
 N  goal
COLUMNS
     x goal 2
     y goal -1
RHS
BOUNDS
 LO BOUND x 0
 UP BOUND x 3
 LO BOUND y -1
 UP BOUND y 3
ENDATA
