{
  int x;
  x = -1;
  if (x) { print (-1); } else { print (2); }
}
