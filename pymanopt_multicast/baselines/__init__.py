"""The methods that the paper compares with: DCA, SDR-G and the bisection for the SDR bound."""
