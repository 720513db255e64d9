* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MAX
ROWS
 N  goal
 L  c_u_room_
 G  c_l_debt_
COLUMNS
     many goal 3
     many c_u_room_ 2
     flow goal 1
     switch goal 4
     switch c_u_room_ 1
     few goal 2
     few c_u_room_ 1
     signed goal -1
     signed c_l_debt_ 2
     owed goal 1
     least goal -1
     held goal 5
RHS
     RHS c_u_room_ 16.5
     RHS c_l_debt_ -7
BOUNDS
 LI BOUND many 0
 UI BOUND many 10E20
 LO BOUND flow 0
 UP BOUND flow 2.5
 BV BOUND switch
 LI BOUND few 0
 UI BOUND few 3
 LI BOUND signed -10E20
 UI BOUND signed 10E20
 LI BOUND owed -10E20
 UI BOUND owed -2
 LI BOUND least 2
 UI BOUND least 10E20
 LI BOUND held 1
 UI BOUND held 1
ENDATA
