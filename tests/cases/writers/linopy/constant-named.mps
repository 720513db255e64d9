NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 G  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low#0
 L  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1#1
 E  BOUNDS#2
COLUMNS
    tonnes_shipped_from_the_northern_plant_to_market_number_1#0  Obj       3
    tonnes_shipped_from_the_northern_plant_to_market_number_1#0  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low#0  1
    tonnes_shipped_from_the_northern_plant_to_market_number_1#0  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1#1  1
    tonnes_shipped_from_the_northern_plant_to_market_number_2#1  Obj       2
    tonnes_shipped_from_the_northern_plant_to_market_number_2#1  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low#0  1
    tonnes_shipped_from_the_northern_plant_to_market_number_2#1  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1#1  1
    tonnes_shipped_from_the_northern_plant_to_market_number_2#1  BOUNDS#2  1250
    RHS#2     Obj       -0.001
    RHS#2     BOUNDS#2  -1
RHS
    RHS_V     limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low#0  1
    RHS_V     limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1#1  7
BOUNDS
 UP BOUND     tonnes_shipped_from_the_northern_plant_to_market_number_1#0  4
ENDATA
