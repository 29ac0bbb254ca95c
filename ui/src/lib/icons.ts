/** Outlines on a 24 by 24 grid. */
export const ICONS = {
  nearby:
    'M12 11a1 1 0 100 2 1 1 0 000-2M8.5 8.5a5 5 0 000 7M15.5 8.5a5 5 0 010 7M5.5 5.5a9.2 9.2 0 000 13M18.5 5.5a9.2 9.2 0 010 13',
  transfers: 'M8 19V5M4 9l4-4 4 4M16 5v14M12 15l4 4 4-4',
  health: 'M3 12h4l2.5-7 5 14 2.5-7h4',
  settings:
    'M4 7h9M18 7h2M4 17h2M11 17h9M15.5 4.5a2.5 2.5 0 100 5 2.5 2.5 0 000-5M8.5 14.5a2.5 2.5 0 100 5 2.5 2.5 0 000-5',
  laptop: 'M5 16V7a1.5 1.5 0 011.5-1.5h11A1.5 1.5 0 0119 7v9zM2.5 19h19',
  phone: 'M7 5a2 2 0 012-2h6a2 2 0 012 2v14a2 2 0 01-2 2H9a2 2 0 01-2-2zM11 17.5h2',
  link: 'M10 14a4 4 0 005.7 0l3.1-3.1a4 4 0 00-5.7-5.7l-1 1M14 10a4 4 0 00-5.7 0l-3.1 3.1a4 4 0 005.7 5.7l1-1',
  file: 'M13.5 3.5H7.5a2 2 0 00-2 2v13a2 2 0 002 2h9a2 2 0 002-2v-10zM13.5 3.5v5h5',
  folder: 'M3.5 7a2 2 0 012-2h3.7l2 2.5h7.3a2 2 0 012 2V17a2 2 0 01-2 2h-13a2 2 0 01-2-2z',
  text: 'M4 6.5a2 2 0 012-2h12a2 2 0 012 2V15a2 2 0 01-2 2H9l-5 3.5zM8.5 9h7M8.5 12.5h4',
  copy: 'M9 10.5A1.5 1.5 0 0110.5 9h8a1.5 1.5 0 011.5 1.5v8a1.5 1.5 0 01-1.5 1.5h-8A1.5 1.5 0 019 18.5zM5.5 15A1.5 1.5 0 014 13.5v-8A1.5 1.5 0 015.5 4h8A1.5 1.5 0 0115 5.5',
  up: 'M12 19V5M6 11l6-6 6 6',
  down: 'M12 5v14M6 13l6 6 6-6',
  plus: 'M12 5v14M5 12h14',
  close: 'M6 6l12 12M18 6L6 18',
  check: 'M5 12.5l4.5 4.5L19 7.5',
  pause: 'M9 5.5v13M15 5.5v13',
  play: 'M8 5.5v13l10.5-6.5z',
  warning: 'M12 4l9 15.5H3zM12 10.5v3.5M12 16.8v.1',
  problem: 'M12 3a9 9 0 100 18 9 9 0 000-18M12 7.5v5.5M12 16.3v.1',
  info: 'M12 3a9 9 0 100 18 9 9 0 000-18M12 11v5.5M12 7.7v.1',
  cable: 'M9 3v4M15 3v4M6.5 7h11v4a5.5 5.5 0 01-11 0zM12 16.5V21',
  clock: 'M12 3a9 9 0 100 18 9 9 0 000-18M12 7.5V12l3 2',
  spinner: 'M12 3a9 9 0 019 9',
} as const;

export type IconName = keyof typeof ICONS;

/** A colour with a meaning. An icon or a word always says the same. */
export type Tone = 'neutral' | 'accent' | 'good' | 'warning' | 'problem';
