"""The system classes, and the plain matrix forms that the algorithms work on."""
