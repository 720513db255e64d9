* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MIN
ROWS
 N  goal
 G  c_l_floor_
 G  c_l_depth_
 G  r_l_high_
 L  r_u_high_
 G  r_l_low_
 L  r_u_low_
 L  c_u_empty_
COLUMNS
     free goal 1
     free c_l_floor_ 1
     negative goal -2
     negative c_l_floor_ -1
     below goal 1
     below c_l_depth_ 1
     between goal 3
     between r_l_low_ 1
     between r_u_low_ 1
     fixed goal 1
     fixed r_l_high_ 1
     fixed r_u_high_ 1
     zero goal -1
     top goal -1
     top r_l_high_ 1
     top r_u_high_ 1
     bottom goal 0.33333299999999999
     bottom r_l_low_ 1
     bottom r_u_low_ 1
RHS
     RHS c_l_floor_ -4
     RHS c_l_depth_ -9
     RHS r_l_high_ 2
     RHS r_u_high_ 6
     RHS r_l_low_ -3
     RHS r_u_low_ 8
     RHS c_u_empty_ 1
BOUNDS
 FR BOUND free
 MI BOUND negative
 UP BOUND negative -1.5
 MI BOUND below
 UP BOUND below 0
 LO BOUND between -7
 UP BOUND between -2
 LO BOUND fixed -2.5
 UP BOUND fixed -2.5
 LO BOUND zero 0
 UP BOUND zero 0
 LO BOUND top 0
 LO BOUND bottom 0
ENDATA
