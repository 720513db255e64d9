* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME a model
OBJSENSE
 MAX
ROWS
 N  goal
 G  r_l_limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_
 L  r_u_limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_
 E  c_e_BOUNDS_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     tonnes_shipped_from_the_northern_plant_to_market_number_1 goal 3
     tonnes_shipped_from_the_northern_plant_to_market_number_1 r_l_limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_ 1
     tonnes_shipped_from_the_northern_plant_to_market_number_1 r_u_limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_ 1
     tonnes_shipped_from_the_northern_plant_to_market_number_2 goal 2
     tonnes_shipped_from_the_northern_plant_to_market_number_2 r_l_limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_ 1
     tonnes_shipped_from_the_northern_plant_to_market_number_2 r_u_limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_ 1
     tonnes_shipped_from_the_northern_plant_to_market_number_2 c_e_BOUNDS_ 1250
     RHS goal -0.001
     RHS c_e_BOUNDS_ -1
     ONE_VAR_CONSTANT goal 100
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS r_l_limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_ 1
     RHS r_u_limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_ 7
     RHS c_e_BOUNDS_ 0
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND tonnes_shipped_from_the_northern_plant_to_market_number_1 0
 UP BOUND tonnes_shipped_from_the_northern_plant_to_market_number_1 4
 LO BOUND tonnes_shipped_from_the_northern_plant_to_market_number_2 0
 LO BOUND RHS 0
ENDATA
