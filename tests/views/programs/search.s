{
  int[16] a;
  int i;
  int low;
  int high;
  int middle;
  int found;
  i = 0;
  while (i < 16) {
    a[i] = i * i;
    i++;
  }
  low = 0;
  high = 15;
  found = 0 - 1;
  while (low <= high) {
    middle = (low + high) / 2;
    if (a[middle] == 49) {
      found = middle;
      low = high + 1;
    } else {
      if (a[middle] < 49) {
        low = middle + 1;
      } else {
        high = middle - 1;
      }
    }
  }
  print(found);
}
