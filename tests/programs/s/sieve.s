{
  int[30] crossed; int n; int multiple;
  n = 2;
  while (n < 30) {
    if (!crossed[n]) {
      print (n);
      multiple = n * n;
      while (multiple < 30) { crossed[multiple] = 1; multiple = multiple + n; }
    }
    n++;
  }
}
