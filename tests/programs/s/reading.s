{
  int x;
  read (x);
  if (x == 1 || x == 2) print (x); else print (x+1);
}
