{
  int[10] arr;
  int i;
  i = 0;
  while (i < 10) {
    arr[i] = i;
    i++;
  }
  print (i);
}
