"""The adaptive block Kalman filter of Azimi-Sadjadi and Bannour (1991)."""
