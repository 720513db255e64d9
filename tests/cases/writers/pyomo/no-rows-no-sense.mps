* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
ROWS
 N  x3
COLUMNS
     x1 x3 2
     x2 x3 -1
RHS
BOUNDS
 LO BOUND x1 0
 UP BOUND x1 3
 LO BOUND x2 -1
 UP BOUND x2 3
ENDATA
