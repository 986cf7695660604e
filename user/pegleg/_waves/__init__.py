"""Wave physics: modelling, prediction of multiples, and migration."""
