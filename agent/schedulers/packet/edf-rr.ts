// Earliest deadline first round robin (Liu and Lee, RTCSA 2003).

/**
 * The order in which a frame serves sessions with these shares of its slots. Session i's j-th cell is released at
 * j·frame/share and due at the next release; ties go to the lower index. Slots that nobody holds are left out.
 */
export function frameOrder(shares: readonly number[], frame: number): number[] {
  const all = [...shares, frame - shares.reduce((total, share) => total + share, 0)];
  const served = all.map(() => 0);
  const order: number[] = [];
  for (let slot = 0; slot < frame; slot++) {
    let best = -1;
    for (const [session, share] of all.entries()) {
      // Fractions are compared by cross-multiplying, so that equal deadlines are found equal.
      const released = served[session]! < share && served[session]! * frame <= slot * share;
      if (released && (best < 0 || (served[session]! + 1) * all[best]! < (served[best]! + 1) * share)) best = session;
    }
    served[best]!++;
    if (best < shares.length) order.push(best);
  }
  return order;
}
