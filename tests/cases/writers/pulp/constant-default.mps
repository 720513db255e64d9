*SENSE:Maximize
NAME          model
ROWS
 N  OBJ
 G  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low
 L  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1
 E  BOUNDS
COLUMNS
    RHS       BOUNDS    -1.000000000000e+00
    RHS       OBJ       -1.000000000000e-03
    tonnes_shipped_from_the_northern_plant_to_market_number_1  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low   1.000000000000e+00
    tonnes_shipped_from_the_northern_plant_to_market_number_1  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1   1.000000000000e+00
    tonnes_shipped_from_the_northern_plant_to_market_number_1  OBJ        3.000000000000e+00
    tonnes_shipped_from_the_northern_plant_to_market_number_2  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low   1.000000000000e+00
    tonnes_shipped_from_the_northern_plant_to_market_number_2  limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1   1.000000000000e+00
    tonnes_shipped_from_the_northern_plant_to_market_number_2  BOUNDS     1.250000000000e+03
    tonnes_shipped_from_the_northern_plant_to_market_number_2  OBJ        2.000000000000e+00
RHS
    RHS       limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1_low   1.000000000000e+00
    RHS       limit_on_tonnes_shipped_from_the_northern_plant_to_market_number_1   7.000000000000e+00
    RHS       BOUNDS     0.000000000000e+00
BOUNDS
 UP BND       tonnes_shipped_from_the_northern_plant_to_market_number_1   4.000000000000e+00
ENDATA
