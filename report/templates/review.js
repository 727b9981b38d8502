// The review.

startClock(showTimes);
