{
  int x;
  x = 0;
  print (x+1);
}
