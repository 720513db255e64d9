NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 G  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low
 L  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1
 E  BOUNDS  
COLUMNS
    tonnes_shipped_from_the_northern_plant_to_market_number_1  Obj       3
    tonnes_shipped_from_the_northern_plant_to_market_number_1  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low  1
    tonnes_shipped_from_the_northern_plant_to_market_number_1  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1  1
    tonnes_shipped_from_the_northern_plant_to_market_number_2  Obj       2
    tonnes_shipped_from_the_northern_plant_to_market_number_2  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low  1
    tonnes_shipped_from_the_northern_plant_to_market_number_2  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1  1
    tonnes_shipped_from_the_northern_plant_to_market_number_2  BOUNDS    1250
    RHS       Obj       -0.001
    RHS       BOUNDS    -1
RHS
    RHS_V     Obj       -100
    RHS_V     limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low  1
    RHS_V     limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1  7
BOUNDS
 UP BOUND     tonnes_shipped_from_the_northern_plant_to_market_number_1  4
ENDATA
