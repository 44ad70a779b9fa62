"""Point clouds, as SLAM and lidar surveys leave them."""
